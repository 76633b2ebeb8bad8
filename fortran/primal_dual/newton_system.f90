!> The linear system of a primal-dual Newton step,
!>
!>     (W + shift I) dx - G^T dz - A^T dy = a,    G dx + D dz = b,    A dx + delta dy = c,
!>
!> where G and A are the Jacobians of g and h, and D is a positive diagonal. The inequalities are condensed into the
!> first block, so the cost is linear in their number. Only a few stiff ones, whose terms would drown W, keep a row.
module pysumt_newton_system
    use pysumt_iterate, only: iterate_type, move_type
    use pysumt_kinds, only: dp, all_finite, largest
    use pysumt_model, only: model_type
    use pysumt_products, only: add_columns
    use pysumt_status, only: OUT_OF_MEMORY
    use pysumt_symmetric, only: factor_symmetric, solve_symmetric
    implicit none (type, external)
    private
    public :: newton_system_type

    type :: newton_system_type
        real(dp), allocatable :: w(:, :), d(:)  !! set by the caller before `factor`
        real(dp), allocatable :: a(:), b(:), c(:)  !! set by the caller before `solve`
        real(dp) :: shift = 0, delta = 0
        real(dp) :: last_shift = 0  !! the latest one that was not zero
        logical, private :: mild = .false.  !! whether no weight is large enough to cost digits
        integer, private :: order = 0, stiff_count = 0
        real(dp), allocatable, private :: condensed(:, :), factors(:, :), weights(:), right(:)
        real(dp), allocatable, private :: g_work(:), h_work(:)
        integer, allocatable, private :: pivots(:), stiff(:)
        type(move_type), private :: error, correction
    contains
        procedure, non_overridable :: reserve
        procedure, non_overridable :: factor
        procedure, non_overridable :: solve
        procedure, non_overridable :: solve_affine
    end type newton_system_type

    real(dp), parameter :: largest_shift = 1e30_dp

contains

    subroutine reserve(self, model)
        class(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        integer :: n, m, stiff, order, failure

        n = model%n
        m = model%inequalities
        stiff = min(n + min(n, 20), m - model%last_bound)
        order = n + model%equalities + stiff
        allocate (self%w(n, n), self%condensed(n, n), self%factors(order, order), self%d(m), self%a(n), self%b(m), &
                  self%c(model%equalities), self%weights(m), self%right(order), self%g_work(m), &
                  self%h_work(model%equalities), self%pivots(order), self%stiff(stiff), stat=failure)
        if (failure /= 0) model%status = OUT_OF_MEMORY
        if (model%halted()) return
        call self%error%reserve_variables(model)
        call self%correction%reserve_variables(model)
    end subroutine reserve

    !> Factors the system with the least shift, from `least_shift` up, that makes its step a descent direction.
    !> With `fixed` the shift is not raised, and `done` tells whether it was enough.
    subroutine factor(self, model, delta, least_shift, done, fixed)
        class(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in) :: delta, least_shift
        logical, intent(out) :: done
        logical, intent(in), optional :: fixed
        integer :: negative, wanted

        call condense(self, model)
        wanted = self%order - model%n
        self%delta = delta
        self%shift = least_shift
        do
            call assemble(self, model)
            call factor_symmetric(model, self%order, self%order, self%factors, self%pivots, negative)
            done = negative == wanted
            if (done .or. model%halted() .or. self%shift > largest_shift) exit
            if (negative >= 0 .and. negative < wanted .and. self%delta < 1e-4_dp) then
                ! Only rounding, in dependent rows, can give too few negative eigenvalues.
                self%delta = 100*self%delta
            else if (present(fixed)) then
                return
            else if (self%shift > least_shift) then
                self%shift = self%shift*merge(4.0_dp, 100.0_dp, self%last_shift > 0)
            else
                self%shift = max(merge(max(1e-30_dp, self%last_shift/3.0_dp), 1e-4_dp, self%last_shift > 0), &
                    4*least_shift)
            end if
        end do
        if (done .and. self%shift > least_shift) self%last_shift = self%shift
    end subroutine factor

    subroutine condense(self, model)
        type(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp) :: threshold
        integer :: k

        self%weights(:) = 1/self%d
        self%mild = all(self%weights < 1e4_dp)
        threshold = 1e5_dp
        do k = model%last_bound + 1, model%inequalities
            self%g_work(k) = 0
            if (self%weights(k) > 1e-4_dp*threshold) then
                self%g_work(k) = self%weights(k)*largest(model%jacobian(:, model%source(k)))**2
            end if
        end do
        do while (count(self%g_work(model%last_bound + 1:) > threshold) > size(self%stiff))
            threshold = 10*threshold
        end do
        self%stiff_count = 0
        do k = model%last_bound + 1, model%inequalities
            if (.not. self%g_work(k) > threshold) cycle
            self%stiff_count = self%stiff_count + 1
            self%stiff(self%stiff_count) = k
            self%weights(k) = 0
        end do
        self%order = model%n + model%equalities + self%stiff_count
        self%condensed(:, :) = self%w
        self%h_work(:) = 0
        call model%add_outer_products(self%weights, self%h_work, self%condensed)
    end subroutine condense

    subroutine assemble(self, model)
        type(newton_system_type), intent(inout) :: self
        type(model_type), intent(in) :: model

        call fill(self%order, self%factors)

    contains

        subroutine fill(order, matrix)
            integer, intent(in) :: order
            real(dp), intent(out) :: matrix(order, order)
            integer :: n, i, j

            n = model%n
            do j = 1, n
                matrix(j:n, j) = self%condensed(j:, j)
                matrix(j, j) = matrix(j, j) + self%shift
            end do
            do i = 1, model%equalities
                matrix(n + i, :n) = model%jacobian(:, model%equality_row(i))
                matrix(n + i:, n + i) = 0
                matrix(n + i, n + i) = -self%delta
            end do
            do i = 1, self%stiff_count
                j = n + model%equalities + i
                matrix(j, :n) = model%sense(self%stiff(i))*model%jacobian(:, model%source(self%stiff(i)))
                matrix(j:, j) = 0
                matrix(j, j) = -self%d(self%stiff(i))
            end do
        end subroutine fill

    end subroutine assemble

    !> Finds x, z and y of the move, and sets its s to G dx. `refined` adds a step of iterative refinement.
    subroutine solve(self, model, move, refined)
        class(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(move_type), intent(inout) :: move
        logical, intent(in) :: refined

        call substitute(self, model, self%a, self%b, self%c, move)
        if (.not. refined .or. (self%order == model%n .and. self%mild)) return
        associate (error => self%error, correction => self%correction)
            error%x(:) = self%shift*move%x - self%a
            call add_columns(self%w, move%x, error%x)
            error%x(:) = -error%x
            call model%add_gradients(move%z, move%y, error%x)
            error%z(:) = self%b - move%s - self%d*move%z
            error%y(:) = self%c - self%h_work - self%delta*move%y
            if (max(largest(error%x), largest(error%z), largest(error%y)) &
                <= 1e-10_dp*max(largest(self%a), largest(self%c))) return
            call substitute(self, model, error%x, error%z, error%y, correction)
            if (.not. all_finite(correction%x)) return
            move%x(:) = move%x + correction%x
            move%s(:) = move%s + correction%s
            move%z(:) = move%z + correction%z
            move%y(:) = move%y + correction%y
        end associate
    end subroutine solve

    !> As `solve`, for r = 0 and without refinement; `a` is not used. A condensed inequality whose slack is its value
    !> then drops out of the right side, which spares a pass over the Jacobian.
    subroutine solve_affine(self, model, point, move)
        class(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        type(iterate_type), intent(in) :: point
        type(move_type), intent(inout) :: move

        self%right(:model%n) = -point%gradient
        self%g_work(:) = merge(0.0_dp, point%z + self%weights*self%b, point%s == point%g .and. self%weights > 0 &
                               .and. model%guarded)
        call model%add_gradients(self%g_work, point%y, self%right(:model%n))
        call back_substitute(self, model, self%b, self%c, move)
    end subroutine solve_affine

    subroutine substitute(self, model, a, b, c, move)
        type(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: a(:), b(:), c(:)
        type(move_type), intent(inout) :: move

        self%right(:model%n) = a
        self%g_work(:) = self%weights*b
        self%h_work(:) = 0
        call model%add_gradients(self%g_work, self%h_work, self%right(:model%n))
        call back_substitute(self, model, b, c, move)
    end subroutine substitute

    !> The first block of the right side is in place. Leaves A dx in `h_work`.
    subroutine back_substitute(self, model, b, c, move)
        type(newton_system_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: b(:), c(:)
        type(move_type), intent(inout) :: move
        integer :: n, last, i

        n = model%n
        last = n + model%equalities
        self%right(n + 1:last) = c
        do i = 1, self%stiff_count
            self%right(last + i) = b(self%stiff(i))
        end do
        call solve_symmetric(self%order, self%order, self%factors, self%pivots, self%right)
        move%x(:) = self%right(:n)
        move%y(:) = -self%right(n + 1:last)
        call model%slopes(move%x, move%s, self%h_work)
        move%z(:) = self%weights*(b - move%s)
        do i = 1, self%stiff_count
            move%z(self%stiff(i)) = -self%right(last + i)
        end do
    end subroutine back_substitute

end module pysumt_newton_system
