!> A point that is set aside with its scales, so that it can be compared, or brought back, after those have changed.
module pysumt_kept
    use pysumt_iterate, only: iterate_type
    use pysumt_kinds, only: dp, infinity, largest
    use pysumt_model, only: model_type
    implicit none (type, external)
    private
    public :: kept_type

    type :: kept_type
        real(dp) :: f = infinity  !! in the user's units
        real(dp) :: violation = infinity  !! relative, and zero if it is too small to count
        type(iterate_type), private :: point
        real(dp), allocatable, private :: x_scales(:), row_scales(:)
        real(dp), private :: f_scale = 1
    contains
        procedure, non_overridable :: exists, distance, keep, bring_back
    end type kept_type

contains

    pure logical function exists(self)
        class(kept_type), intent(in) :: self

        exists = allocated(self%x_scales)
    end function exists

    !> From x, relative to its size.
    pure real(dp) function distance(self, model, x)
        class(kept_type), intent(in) :: self
        type(model_type), intent(in) :: model
        real(dp), intent(in) :: x(:)

        distance = largest((self%point%x*self%x_scales/model%scales%x - x)/max(1.0_dp, abs(x)))
    end function distance

    subroutine keep(self, model, point, violation)
        class(kept_type), intent(inout) :: self
        type(model_type), intent(in) :: model
        type(iterate_type), intent(in) :: point
        real(dp), intent(in) :: violation

        if (.not. self%exists()) call self%point%reserve(model)
        call self%point%copy(point)
        self%x_scales = model%scales%x
        self%row_scales = model%scales%rows
        self%f_scale = model%scales%f
        self%f = point%f/model%scales%f
        self%violation = violation
    end subroutine keep

    !> Restores the point and the scales. The Jacobian does not belong to it until derivatives are taken.
    subroutine bring_back(self, model, point)
        class(kept_type), intent(in) :: self
        type(model_type), intent(inout) :: model
        type(iterate_type), intent(inout) :: point

        if (any(self%x_scales /= model%scales%x)) call model%rescale(point%x, units=self%x_scales/model%scales%x)
        call model%rescale(point%x, f_factor=self%f_scale/model%scales%f, row_factors=self%row_scales/model%scales%rows)
        call point%copy(self%point)
    end subroutine bring_back

end module pysumt_kept
