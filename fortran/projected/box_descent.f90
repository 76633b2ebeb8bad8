!> Steps down within bounds alone, by two metrics (Bertsekas 1982): a variable that its own slope would carry to a bound
!> is *held*, and just goes there, while the others take a quasi-Newton step. The path bends at the bounds, so any
!> number of them can be met or left at once. It stops short of them, as the objective may be undefined there.
module pysumt_box_descent
    use pysumt_derivatives, only: take_derivatives
    use pysumt_kinds, only: dp, is_finite, largest
    use pysumt_model, only: model_type
    use pysumt_secant_pairs, only: secant_pairs_type, memory, inner
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: box_descent_type

    !> The share of its distance from a bound that a variable keeps: a free one, and one that was held already.
    real(dp), parameter :: kept_free = 1e-3_dp, kept_held = 1e-6_dp
    real(dp), parameter :: nearest = 4*epsilon(1.0_dp)  !! to a bound, relative to its size: so rounding cannot reach it
    real(dp), parameter :: holding = 1e-2_dp  !! a variable is held if this share of its own step reaches the bound
    real(dp), parameter :: longest = 1e3_dp  !! step, relative to x: a model of the curvature is no good farther out
    real(dp), parameter :: sufficient = 1e-4_dp  !! the share of the promised decrease that Armijo's rule asks
    !> Where the change in f is lost in this many times the noise of a sum of n terms, the slopes at both ends judge a
    !> step.
    real(dp), parameter :: blur = 10, overshoot = 0.9_dp
    real(dp), parameter :: least_cut = 0.02_dp, most_cut = 0.5_dp, blind_cut = 0.2_dp  !! factors on a step that failed
    integer, parameter :: most_trials = 20  !! by then a step has shrunk a millionfold at least

    type :: box_descent_type
        real(dp), allocatable :: free(:)  !! 1 for each variable that is not held, and 0 for the others
        real(dp) :: step = 0  !! the fraction of the last direction that was taken
        integer :: trials = 0  !! that it took, not counting those where the objective was undefined
        type(secant_pairs_type), private :: pairs
        real(dp), allocatable, private :: direction(:), trial(:), move(:), gradient(:)
        logical, private :: all_free = .true.
    contains
        procedure, non_overridable :: start, finish, descend
    end type box_descent_type

contains

    !> The numbers that a descent stores.
    pure real(dp) function storage(model)
        type(model_type), intent(in) :: model

        storage = (2*memory + 6)*real(model%form%n, dp)
    end function storage

    !> The model halts if memory runs out.
    subroutine start(self, model, x, gradient)
        class(box_descent_type), intent(out) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), gradient(:)
        integer :: n, failure
        logical :: failed

        n = size(x)
        call model%claim(storage(model), "its recent steps")
        if (model%halted()) return
        call self%pairs%start(n, 1/max(largest(gradient), 1.0_dp), failed)
        allocate (self%free(n), self%direction(n), self%trial(n), self%move(n), self%gradient(n), stat=failure)
        if (failed .or. failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
        if (.not. model%halted()) call sort_variables(self, model, x, gradient)
    end subroutine start

    !> Gives the memory back.
    subroutine finish(self, model)
        class(box_descent_type), intent(out) :: self
        type(model_type), intent(inout) :: model

        call model%claim(-storage(model), "")
    end subroutine finish

    pure subroutine sort_variables(self, model, x, gradient)
        type(box_descent_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: x(:), gradient(:)

        call mark_free(x, gradient, self%pairs%diagonal, model%form%lower, model%form%upper, self%free)
        self%all_free = all(self%free == 1)
    end subroutine sort_variables

    !> With no branch, as the signs of a gradient cannot be predicted.
    pure subroutine mark_free(x, gradient, diagonal, lower, upper, free)
        real(dp), intent(in), contiguous :: x(:), gradient(:), diagonal(:), lower(:), upper(:)
        real(dp), intent(out), contiguous :: free(:)
        real(dp) :: fall
        integer :: j

        do j = 1, size(x)
            fall = holding*diagonal(j)*gradient(j)
            free(j) = 0.5_dp + sign(0.5_dp, min(x(j) - lower(j) - fall, upper(j) - x(j) + fall))
        end do
    end subroutine mark_free

    !> Takes one step, if one is `found`.
    subroutine descend(self, model, x, f, gradient, found)
        class(box_descent_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(inout), contiguous :: x(:), gradient(:)
        real(dp), intent(inout) :: f
        logical, intent(out) :: found

        self%trials = 0
        do
            self%direction(:) = -gradient
            call self%pairs%multiply(self%free, self%all_free, self%direction)
            if (.not. self%all_free) self%direction(:) = self%direction - (1 - self%free)*self%pairs%diagonal*gradient
            call search(self, model, x, f, gradient, found)
            if (found) exit
            if (model%halted()) return
            if (.not. self%pairs%forget()) return
        end do
        x = self%trial
        self%direction(:) = self%gradient - gradient
        gradient = self%gradient
        call self%pairs%update(self%move, self%direction, self%free)
        call sort_variables(self, model, x, gradient)
    end subroutine descend

    !> Backtracks along the bent path. If a point is found, f is its value.
    subroutine search(self, model, x, f, gradient, found)
        type(box_descent_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), gradient(:)
        real(dp), intent(inout) :: f
        logical, intent(out) :: found
        real(dp) :: slope, value, cut
        logical :: lower
        integer :: trial

        found = .false.
        self%step = 1
        do trial = 1, most_trials
            call bend_path(self, model, x)
            slope = inner(gradient, self%move)
            cut = blind_cut
            if (slope < 0) then
                value = model%objective(self%trial)
                if (is_finite(value)) self%trials = self%trials + 1
                lower = value <= f + sufficient*slope .and. value < f
                if (lower .or. value <= f + blur*sqrt(real(size(x), dp))*model%precision%noise()*abs(f)) then
                    call take_derivatives(model, self%trial, found, self%gradient)
                    if (found .and. .not. lower) found = inner(self%gradient, self%move) < -overshoot*slope
                end if
                if (found) f = value
                if (found .or. model%halted()) return
                if (is_finite(value) .and. .not. lower .and. value - f > slope) then
                    cut = min(max(-slope/(2*(value - f - slope)), least_cut), most_cut)
                end if
            else if (.not. largest(self%move) > 0) then
                return
            end if
            self%step = cut*self%step
        end do
    end subroutine search

    pure subroutine bend_path(self, model, x)
        type(box_descent_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        real(dp), intent(in), contiguous :: x(:)
        real(dp) :: kept, reach, low, high
        integer :: j

        do j = 1, size(x)
            kept = kept_held + self%free(j)*kept_free
            reach = longest*max(1.0_dp, abs(x(j)))
            low = max(model%form%lower(j), x(j) - reach)
            high = min(model%form%upper(j), x(j) + reach)
            low = min(x(j), low + max(kept*(x(j) - low), nearest*max(1.0_dp, abs(low))))
            high = max(x(j), high - max(kept*(high - x(j)), nearest*max(1.0_dp, abs(high))))
            self%trial(j) = min(max(x(j) + self%step*self%direction(j), low), high)
            self%move(j) = self%trial(j) - x(j)
        end do
    end subroutine bend_path

end module pysumt_box_descent
