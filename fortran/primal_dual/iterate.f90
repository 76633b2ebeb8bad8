!> A point of the primal-dual method, and a direction from it.
!>
!> Each inequality has a slack s > 0 and a multiplier z > 0. A guarded inequality's slack is always its value.
module pysumt_iterate
    use pysumt_kinds, only: dp, infinity, largest, not_a_number
    use pysumt_model, only: model_type
    use pysumt_move, only: move_type
    implicit none (type, external)
    private
    public :: iterate_type, move_type, step_to_boundary, sum_of_logs

    type, extends(move_type) :: iterate_type
        real(dp) :: f = not_a_number
        real(dp), allocatable :: g(:), h(:), gradient(:)
        real(dp), allocatable :: residual(:)  !! the gradient of the Lagrangian
    contains
        procedure, non_overridable :: reserve
        procedure, non_overridable :: copy
        procedure, non_overridable :: scale_rows
        procedure, non_overridable :: update_residual
        procedure, non_overridable :: infeasibility
        procedure, non_overridable :: largest_infeasibility
        procedure, non_overridable :: mean_complementarity
    end type iterate_type

contains

    subroutine reserve(self, model)
        class(iterate_type), intent(inout) :: self
        type(model_type), intent(in) :: model

        call self%reserve_variables(model)
        allocate (self%g(model%form%inequalities), self%h(model%form%equalities), self%gradient(model%form%n), &
                  self%residual(model%form%n), source=0.0_dp)
    end subroutine reserve

    pure subroutine copy(self, other)
        class(iterate_type), intent(inout) :: self
        type(iterate_type), intent(in) :: other

        call self%copy_variables(other)
        self%f = other%f
        self%g(:) = other%g
        self%h(:) = other%h
        self%gradient(:) = other%gradient
        self%residual(:) = other%residual
    end subroutine copy

    !> Follows a change in the rows' scales.
    pure subroutine scale_rows(self, model, factors)
        class(iterate_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: factors(:)

        associate (first => model%form%last_bound + 1, of_g => factors(model%form%source(model%form%last_bound + 1:)))
            self%g(first:) = self%g(first:)*of_g
            self%s(first:) = self%s(first:)*of_g
            self%z(first:) = self%z(first:)/of_g
        end associate
        self%h(:) = self%h*factors(model%form%equality_row)
        self%y(:) = self%y/factors(model%form%equality_row)
    end subroutine scale_rows

    !> Needs the model's Jacobian to belong to this point.
    subroutine update_residual(self, model)
        class(iterate_type), intent(inout) :: self
        type(model_type), intent(inout) :: model

        self%residual(:) = -self%gradient
        call model%add_gradients(self%z, self%y, self%residual)
        self%residual(:) = -self%residual
    end subroutine update_residual

    pure real(dp) function infeasibility(self)
        class(iterate_type), intent(in) :: self

        infeasibility = sum(abs(self%h)) + sum(abs(self%g - self%s))
    end function infeasibility

    pure real(dp) function largest_infeasibility(self)
        class(iterate_type), intent(in) :: self

        largest_infeasibility = max(largest(self%h), largest(self%g - self%s))
    end function largest_infeasibility

    pure real(dp) function mean_complementarity(self)
        class(iterate_type), intent(in) :: self

        mean_complementarity = dot_product(self%s, self%z)/max(1, size(self%s))
    end function mean_complementarity

    !> The longest step, up to 1, that takes no more than `fraction` of any of the positive values.
    pure real(dp) function step_to_boundary(values, changes, fraction) result(step)
        real(dp), intent(in), contiguous :: values(:), changes(:)
        real(dp), intent(in) :: fraction
        real(dp) :: rate
        integer :: k

        rate = fraction
        do k = 1, size(values)
            rate = max(rate, -changes(k)/values(k))
        end do
        step = fraction/rate
    end function step_to_boundary

    !> Takes one logarithm for many values, by multiplying them for as long as the product stays in range.
    pure real(dp) function sum_of_logs(values) result(total)
        real(dp), intent(in), contiguous :: values(:)
        real(dp), parameter :: safe = 1e100_dp  !! one more factor cannot overflow it
        real(dp) :: running
        integer :: k

        total = 0
        running = 1
        do k = 1, size(values)
            if (.not. values(k) > 0) then
                total = -infinity
                return
            end if
            running = running*values(k)
            if (running > 1/safe .and. running < safe) cycle
            total = total + log(running)
            running = 1
        end do
        total = total + log(running)
    end function sum_of_logs

end module pysumt_iterate
